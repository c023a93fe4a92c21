"""Wind and the F-factor on an approach. Equation numbers are Mulgund and Stengel's."""

ESTIMATORS: dict[str, tuple[str, ...]] = {
    "f-factor": ("reactive:estimate", "windshear", "a reactive F-factor, from inertial against air data"),
    "shear-warning": ("warning:estimate", "windshear", "a reactive warning on the energy lost, modelled on TSO-C117"),
    "windshear-ekf": ("filters:paper", "windshear", "Mulgund and Stengel's 13-state extended Kalman filter", "model"),
    "windshear-adaptive": (
        "filters:adaptive",
        "windshear",
        "that filter, also estimating lift, drag and gusts",
        "model",
    ),
}
