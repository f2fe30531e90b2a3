"""The commands and options of OpenDSS, in the engine's order, and what an abbreviation means.

A command marked `!` runs a program or rebuilds the circuit, and is refused. What is marked `-`
reports, draws, writes or sets up a time series, and is dropped. What is marked `?` is dropped too,
but can change the state that the script leaves in OpenDSS.
"""

from functools import cache

COMMANDS = """
    new edit more m ~ select -save -show solve enable disable -plot ?reset compile set -dump open
    close redirect -help -quit -? -next -panel -sample clear -about calcvoltagebases setkvbase
    -buildy -get -init -export -fileedit -voltages -currents -powers -seqvoltages -seqcurrents
    -seqpowers -losses -phaselosses -cktlosses allocateloads -formedit -totals ?capacity -classes
    -userclasses -zsc -zsc10 -zscrefresh -ysc -puvoltages -varvalues -varnames buscoords
    makebuslist !makeposseq !reduce -interpolate -alignfile -top -rotate -vdiff -summary
    !distribute -di_plot -comparecases -yearlycurves cd -visualize -closedi !doscmd !estimate
    !reconductor -_initsnap ?_solvenocontrol -_samplecontrols ?_docontrolactions -_showcontrolqueue
    ?_solvedirect -_solvepflow -addbusmarker -uuids setloadandgenkv -cvrtloadshapes -nodediff
    !rephase setbusxy ?updatestorage !obfuscate latlongcoords batchedit -pstcalc -variable
    reprocessbuses -clearbusmarkers -relcalc var -cleanup -finishtimestep -nodelist !connect
    !disconnect !remove -calcincmatrix -calcincmatrix_o -refine_buslevels -calclaplacian
    -exportoverloads -exportvviolations -zsc012 -allpceatbus -allpdeatbus -totalpowers -giscoords
    clearall -comhelp !newactor -wait solveall -abort !clone
"""
OPTIONS = """
    -type -element -hour -sec year ?frequency -stepsize ?mode -random -number -time -class -object
    -circuit -editor tolerance maxiterations -h loadmodel loadmult normvminpu normvmaxpu
    emergvminpu emergvmaxpu -%mean -%stddev -ldcurve %growth -genkw -genpf -capkvar -addtype
    allowduplicates -zonelock -ueweight -lossweight -ueregs -lossregs voltagebases algorithm
    -trapezoidal -autobuslist controlmode -tracecontrol genmult -defaultdaily -defaultyearly
    allocationfactors cktmodel -pricesignal -pricecurve -terminal basefrequency -harmonics
    maxcontroliter -bus datapath -keeplist -reduceoption -demandinterval %normal -diverbose
    -casename -markercode -nodewidth -log -recorder -overloadreport -voltexceptionreport cfactors
    -showexport numallociterations defaultbasefrequency -markswitches -switchmarkercode -daisysize
    -marktransformers -transmarkercode -transmarkersize -loadshapeclass earthmodel -querylog
    -markcapacitors -markregulators -markpvsystems -markstorage -capmarkercode -regmarkercode
    -pvmarkercode -storemarkercode -capmarkersize -regmarkersize -pvmarkersize -storemarkersize
    neglectloady -markfuses -fusemarkercode -fusemarkersize -markreclosers -reclosermarkercode
    -reclosermarkersize -registryupdate -markrelays -relaymarkercode -relaymarkersize -processtime
    -totaltime -steptime -sampleenergymeters miniterations -dssvisualizationtool -keepload -zmag
    ?seasonrating -seasonsignal -linetypes -eventlogdefault longlinecorrection -showreports
    -numcpus -numcores -numactors -activeactor -cpu -actorprogress -parallel -concatenatereports
    -numanodes
"""
# Classes that take no part in a power flow.
DROPPED_CLASSES = frozenset({"monitor", "dynamicexp", "fmonitor", "gicsource"})

REFUSED, DROPPED, UNHEEDED, DATA_FILE = "!", "-", "?", "<"
HARMLESS, NOTED = "+", "*"


@cache
def entries(table: str) -> tuple[tuple[str, str], ...]:
    """(mark, name) for each word of a table."""
    marks = REFUSED + DROPPED + UNHEEDED + DATA_FILE + HARMLESS + NOTED
    return tuple((word[0], word[1:]) if word[0] in marks else ("", word) for word in table.split())


def position(table: str, word: str) -> int | None:
    """What the engine takes a word for: its exact match, else the first entry that it starts."""
    return _positions(table).get(word.lower())


@cache
def _positions(table: str) -> dict[str, int]:
    names = list(enumerate(name for _, name in entries(table)))
    starts = {name[:end]: at for at, name in reversed(names) for end in range(1, len(name))}
    return starts | {name: at for at, name in names}
