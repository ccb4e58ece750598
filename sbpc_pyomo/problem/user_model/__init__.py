"""What a user has added to the model, in a form that judges any run with no Pyomo."""
