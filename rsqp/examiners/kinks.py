import attrs


@attrs.frozen
class Kinks:
    examiner: object

    def __call__(self, inquiry, /):
        return self.examiner(inquiry)
