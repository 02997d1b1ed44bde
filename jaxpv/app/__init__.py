"""The local page. It draws what the public interface returns, and fits nothing itself."""
