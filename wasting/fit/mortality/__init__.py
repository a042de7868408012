"""MIG, probit and Cox models of death: fitting, prediction and simulation."""
