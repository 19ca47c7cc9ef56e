"""Reading a report back from its file, with no browser."""

import base64
import html
import json
import re

import numpy as np


def verdict(path):
    """Return the tone and the words of the verdict."""
    tone, words = re.search(r'<p class="verdict (\w+)">(.*?)</p>', path.read_text("utf-8")).groups()
    return tone, html.unescape(words)


def charts(path):
    """Return every plot and timeline, in order."""
    groups = re.findall(r'<script type="application/json">(.*?)</script>', path.read_text("utf-8"))
    return [chart for group in groups for chart in json.loads(group)]


def curves(chart):
    """Return the x and y of each series, by name."""
    return {
        each["name"]: [np.frombuffer(base64.b64decode(each[axis]), "<f8") for axis in "xy"]
        for each in chart["series"]
    }
