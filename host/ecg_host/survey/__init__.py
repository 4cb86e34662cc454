"""The beats of a whole recording, found ten minutes at a time, on several cores, and only once."""

from ecg_host.survey.sections import Section, joined, plan_sections
from ecg_host.survey.surveyor import Surveyor, survey

__all__ = ["Section", "Surveyor", "joined", "plan_sections", "survey"]
