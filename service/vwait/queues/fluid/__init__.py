"""The many-server fluid model of Liu and Whitt, G(t)/GI/s(t)+GI, with finite room."""
