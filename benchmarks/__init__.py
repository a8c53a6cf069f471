"""Speed and mixing on real-data cases, beside the R packages."""
