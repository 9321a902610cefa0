"""Propagation: the path-loss models by name, shadowing and fading."""

PATH_LOSS_MODELS = {
    "paper": "radio_channel.models.path_loss:PathLoss",
    "free-space": "radio_channel.models.path_loss:FreeSpace",
    "uma-av": "radio_channel.models.three_gpp:UrbanMacro",
    "rma-av": "radio_channel.models.three_gpp:RuralMacro",
    "umi-av": "radio_channel.models.three_gpp:UrbanMicro",
}
