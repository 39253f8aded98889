"""The paper's result panels and the report on its claims."""
