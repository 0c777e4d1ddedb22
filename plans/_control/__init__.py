"""How the rig is driven: the parts from which the steps are made."""
