"""The schedulers that ship with uav2x, by name. Each is imported only when it is chosen."""

SCHEDULERS = {
    "isasoa": "bs_controller.algorithms.isasoa:Isasoa",
    "greedy": "bs_controller.algorithms.greedy:Greedy",
    "joint": "bs_controller.algorithms.joint:Joint",
    "exact": "bs_controller.algorithms.exact:Exact",
    "delivery": "bs_controller.algorithms.delivery:Delivery",
    "coordinated": "bs_controller.algorithms.coordinated:Coordinated",
    "mule": "bs_controller.algorithms.collection.mule:Mule",
    "hover-tour": "bs_controller.algorithms.collection.hover_tour:HoverTour",
}
