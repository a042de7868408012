"""How far does the calibrated k depend on the model's other inputs?"""
