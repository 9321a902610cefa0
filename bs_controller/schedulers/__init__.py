"""The schedulers that ship with uav2x, by name. Each is imported only when it is chosen."""

SCHEDULERS = {
    "isasoa": "bs_controller.schedulers.isasoa:Isasoa",
    "greedy": "bs_controller.schedulers.greedy:Greedy",
    "joint": "bs_controller.schedulers.joint:Joint",
    "exact": "bs_controller.schedulers.exact:Exact",
    "delivery": "bs_controller.schedulers.delivery:Delivery",
    "coordinated": "bs_controller.schedulers.coordinated:Coordinated",
    "mule": "bs_controller.schedulers.collection.mule:Mule",
    "hover-tour": "bs_controller.schedulers.collection.hover_tour:HoverTour",
}
