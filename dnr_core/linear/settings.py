from dnr_core.linear.flow import IndexedSettings as IndexedSettings
