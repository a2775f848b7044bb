"""Floor plans and exits as they are drawn: WKT, GeoJSON and DXF."""
