"""Registers the kinds of task. Only the process in which a worker runs tasks imports this."""

from seatgate_service.bookings.upload import read_reports
from seatgate_service.edits.revenue import estimate_revenue_effect
from seatgate_service.flights import drafts
from seatgate_service.forecasts.upload import fit_upload
from seatgate_service.networks.files import explain_if_network
from seatgate_service.review.upload import read_uploaded_results
from seatgate_service.schedules import tasks as schedules

TASK_KINDS = (
    drafts.draw_charts,
    drafts.preview,
    drafts.compare_policies,
    estimate_revenue_effect,
    schedules.read_upload,
    schedules.plan_list,
    schedules.export_flights,
    schedules.export_template,
    read_reports,
    read_uploaded_results,
    fit_upload,
)

schedules.error_explainers.append(explain_if_network)
