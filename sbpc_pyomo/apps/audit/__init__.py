"""`audit` and `fit`: what recorded runs could have saved, and the train that they show."""
