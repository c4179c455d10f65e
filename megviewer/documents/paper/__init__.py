"""Pages of traces and figures as PDF, SVG and PNG."""
