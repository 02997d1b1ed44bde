"""Tables, plots and reports, with a folder for each kind of result. The files beside those are their common kit.

Results import views, and hand them plain tables. No view imports a result.
"""
