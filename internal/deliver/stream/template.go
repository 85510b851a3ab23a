package stream

import "github.com/gyfallback/gyfallback/exporter/crane"

// The templates' ids, and those of the CCR template's keys, are promised for ever.
const (
	TemplateCCR    = 1
	TemplateStatus = 2
)

// The keys of the CCR template.
const (
	KeyNodeID = iota + 1
	KeyJournalID
	KeyRecordID
	KeyStoredAt
	KeyFailureReason
	KeyOCSResultCode
	KeySessionID
	KeyOriginHost
	KeyRequestType
	KeyRequestNumber
	KeyEventTimestamp
	KeyIMSI
	KeyMSISDN
	KeyIMEI
	KeyAPN
	KeyUEAddress
	KeyChargingID
	KeyTerminationCause
	KeyInputOctets
	KeyOutputOctets
	KeyTotalOctets
	KeyTimeSeconds
	KeyUsage
	KeyCCR
)

func key(id uint32, t crane.Type, name, label, help string) crane.Key {
	return crane.Key{ID: id, Type: t, Name: name, Label: label, Help: help}
}

func ccrTemplate(dialect crane.Dialect) crane.Template {
	request := key(KeyCCR, crane.Blob, "ccr", "Request", "The Diameter request, byte for byte as the gateway sent it.")
	if !dialect.Carries(crane.Blob) {
		request.Type, request.Help = crane.String, "The Diameter request as the gateway sent it, in base64."
	}
	return crane.Template{ID: TemplateCCR, Description: "A Gy credit-control request that the OCS did not take", Keys: []crane.Key{
		key(KeyNodeID, crane.String, "node_id", "Node", "The node that stored the request."),
		key(KeyJournalID, crane.Uint64, "journal_id", "Journal", "New for each new data folder of the node."),
		key(KeyRecordID, crane.Uint64, "record_id", "Record", "Counts from 1 in each journal. Keys 1 to 4 identify a record for good."),
		key(KeyStoredAt, crane.TimeMsec64, "stored_at", "Stored at", "When the request was stored."),
		key(KeyFailureReason, crane.String, "failure_reason", "Failure reason", "no_ocs or rejected: uncharged. timeout, link_lost, unconfirmed or gateway: the OCS may have charged already."),
		key(KeyOCSResultCode, crane.Uint32, "ocs_result_code", "OCS result code", "The Result-Code with which the OCS rejected the request, or 0."),
		key(KeySessionID, crane.String, "session_id", "Session", "Session-Id."),
		key(KeyOriginHost, crane.String, "origin_host", "Gateway", "Origin-Host."),
		key(KeyRequestType, crane.Uint8, "request_type", "Request type", "CC-Request-Type: 2 update, 3 termination."),
		key(KeyRequestNumber, crane.Uint32, "request_number", "Request number", "CC-Request-Number."),
		key(KeyEventTimestamp, crane.TimeSec, "event_timestamp", "Event time", "Event-Timestamp, or 0."),
		key(KeyIMSI, crane.String, "imsi", "IMSI", "The subscriber's IMSI."),
		key(KeyMSISDN, crane.String, "msisdn", "MSISDN", "The subscriber's E.164 number."),
		key(KeyIMEI, crane.String, "imei", "IMEI", "The digits of the device's IMEI or IMEISV."),
		key(KeyAPN, crane.String, "apn", "APN", "Called-Station-Id."),
		key(KeyUEAddress, crane.String, "ue_address", "UE address", "The device's IP address."),
		key(KeyChargingID, crane.Uint32, "charging_id", "Charging id", "3GPP-Charging-Id."),
		key(KeyTerminationCause, crane.Uint32, "termination_cause", "Termination cause", "Termination-Cause, or 0."),
		key(KeyInputOctets, crane.Uint64, "input_octets", "Input octets", "CC-Input-Octets, summed over every Used-Service-Unit."),
		key(KeyOutputOctets, crane.Uint64, "output_octets", "Output octets", "CC-Output-Octets, summed over every Used-Service-Unit."),
		key(KeyTotalOctets, crane.Uint64, "total_octets", "Total octets", "CC-Total-Octets, summed. A unit without a total counts input plus output."),
		key(KeyTimeSeconds, crane.Uint64, "time_seconds", "Seconds", "CC-Time, summed over every Used-Service-Unit."),
		key(KeyUsage, crane.String, "usage", "Usage", "A JSON array with an entry for each Used-Service-Unit. Past 64 KiB, a last entry counts the omitted_units."),
		request,
	}}
}

func statusTemplate() crane.Template {
	return crane.Template{ID: TemplateStatus, Status: true, Description: "The state of this session", Keys: []crane.Key{
		key(1, crane.Uint64, "stored", "Stored", "The id of the newest stored record."),
		key(2, crane.Uint64, "sent", "Sent", "DATA messages sent since the start, repeats included."),
		key(3, crane.Uint64, "acknowledged", "Acknowledged", "Records acknowledged since the start."),
		key(4, crane.Uint64, "backlog", "Backlog", "Records not yet acknowledged."),
		key(5, crane.Uint64, "skipped", "Skipped", "Records given up since the start. They are in closed files."),
		key(6, crane.Uint64, "files_waiting", "Files waiting", "Closed files that billing has not collected."),
	}}
}
