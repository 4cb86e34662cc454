"""The learned beat detector: `conditioning`, then `network`, then `decisions`, `placement` and `labels`.

Every stage looks only a bounded time back and ahead, on a grid that starts at the recording's first sample. That is
why a stream, a stretch on its own and the whole recording all give the same beats. Keep it so: no recursive filter,
and no statistic of a whole array.
"""
