"""What a site's radio does at given places, and sites that are fitted to signal logs."""
