# mypy: ignore-errors
class Library:
    def __init__(self, *entries):
        pass

    def __call__(self, entry, *arguments):
        return entry(*arguments)

    def load(self):
        pass
