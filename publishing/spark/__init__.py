"""Running on Spark. Nothing here imports pyspark until a document is opened on it."""
