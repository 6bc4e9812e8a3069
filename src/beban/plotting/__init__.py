"""Internal: charts as plain data, and their drawing."""
