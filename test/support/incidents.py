"""Incidents of a small robot, as the rqt plugin gets them."""

from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.machine import SignatureMatrix
from fault_detection_ros.monitor.messages import INCIDENT_TYPE, incident_fields
from fault_detection_ros.nodes.conversion import build_message

TESTS = "drive", "turning"
MATRIX = SignatureMatrix(("left", "gyro"), TESTS, TESTS, ((True, True), (False, True)))


def send_incident(board, node, number, time, **fields):
    incident = Incident(number, time, **fields)
    board.add_incident(node, build_message(INCIDENT_TYPE, incident_fields(incident, time, MATRIX)))
