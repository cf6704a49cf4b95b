"""The paper's experiments: its main table, our records on its instances, and its studies."""
