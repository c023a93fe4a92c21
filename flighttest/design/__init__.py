"""What to fly to calibrate an aircraft: the paper's sensitivity study, predicted accuracy, and an optimizer."""
