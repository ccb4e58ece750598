"""What is asked, and what an answer is. No Pyomo."""
