"""The campaign: its file, and the plan that joins the steps."""
