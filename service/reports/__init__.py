"""A finished job as people read it: CSV, a workbook, and a page with charts.

Everything here is generic over a result's shape. `kinds/` adds the headline figures and charts of each kind of job.
"""
