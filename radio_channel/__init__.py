"""Path loss, SINR and rates, and the medium that turns positions into capacity."""

PATH_LOSS_MODELS = {
    "paper": "radio_channel.pathloss:PathLoss",
    "uma-av": "radio_channel.aerial:UrbanMacro",
    "rma-av": "radio_channel.aerial:RuralMacro",
    "umi-av": "radio_channel.aerial:UrbanMicro",
}
