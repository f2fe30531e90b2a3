from dnr_core.topology.graph import Topology as Topology
