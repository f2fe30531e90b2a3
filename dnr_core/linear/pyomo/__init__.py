"""The paper's whole model in Pyomo. Start reading at `model.py`."""
