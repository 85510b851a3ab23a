package inspect

import (
	"encoding/json"
	"io"

	"github.com/gyfallback/gyfallback/internal/tools/avptree"
)

// jsonRecord says where a record is, and then has each key of the CRANE
// template that a file holds, under the same name.
type jsonRecord struct {
	File         string `json:"file"`
	RunningCount uint64 `json:"running_count"`
	Offset       int64  `json:"offset"`

	NodeID           string          `json:"node_id"`
	SessionID        string          `json:"session_id"`
	OriginHost       string          `json:"origin_host"`
	RequestType      uint8           `json:"request_type"`
	RequestNumber    uint32          `json:"request_number"`
	EventTimestamp   uint32          `json:"event_timestamp"`
	IMSI             string          `json:"imsi"`
	MSISDN           string          `json:"msisdn"`
	IMEI             string          `json:"imei"`
	APN              string          `json:"apn"`
	UEAddress        string          `json:"ue_address"`
	ChargingID       uint32          `json:"charging_id"`
	TerminationCause uint32          `json:"termination_cause"`
	InputOctets      uint64          `json:"input_octets"`
	OutputOctets     uint64          `json:"output_octets"`
	TotalOctets      uint64          `json:"total_octets"`
	TimeSeconds      uint64          `json:"time_seconds"`
	Usage            json.RawMessage `json:"usage"`
	CCR              []byte          `json:"ccr"`

	Flawed bool           `json:"flawed,omitempty"`
	AVPs   []avptree.Node `json:"avps,omitzero"`

	Subscriber string `json:"subscriber"`
	TFlag      bool   `json:"t_flag"`
	*jsonManifestLine
	InDoubt *bool `json:"in_doubt,omitempty"`
}

// jsonManifestLine has the template's keys that only a manifest holds.
type jsonManifestLine struct {
	RecordID uint64 `json:"record_id"`
	StoredAt int64  `json:"stored_at"` // Unix milliseconds
	Reason   string `json:"failure_reason"`
	Result   uint32 `json:"ocs_result_code"`
}

type jsonPrinter struct {
	encoder *json.Encoder
	usage   []byte
}

func newJSONPrinter(out io.Writer) *jsonPrinter { return &jsonPrinter{encoder: json.NewEncoder(out)} }

func (p *jsonPrinter) record(e *entry) error {
	p.usage = e.AppendUsage(p.usage[:0])
	record := jsonRecord{
		File:             e.File.Path,
		RunningCount:     e.File.Name.Count,
		Offset:           e.Offset,
		NodeID:           e.File.Name.Node,
		SessionID:        string(e.SessionID),
		OriginHost:       string(e.OriginHost),
		RequestType:      e.Type,
		RequestNumber:    e.Number,
		EventTimestamp:   e.EventTime,
		IMSI:             string(e.IMSI),
		MSISDN:           string(e.MSISDN),
		IMEI:             string(e.IMEI),
		APN:              string(e.APN),
		UEAddress:        string(e.UEAddress),
		ChargingID:       e.ChargingID,
		TerminationCause: e.TerminationCause,
		InputOctets:      e.Input,
		OutputOctets:     e.Output,
		TotalOctets:      e.Total,
		TimeSeconds:      e.Seconds,
		Usage:            p.usage,
		CCR:              e.Message,
		Flawed:           e.Flawed,
		AVPs:             e.tree,
		Subscriber:       string(e.Subscriber()),
		TFlag:            e.hasTFlag(),
	}
	if line := e.Entry; line != nil {
		record.jsonManifestLine = &jsonManifestLine{RecordID: line.RecordID, StoredAt: line.StoredAt.UnixMilli(), Reason: line.Reason, Result: line.Result}
	}
	if e.File.TellsDoubt() {
		record.InDoubt = new(e.InDoubt())
	}
	return p.encoder.Encode(record)
}

func (p *jsonPrinter) finish() error { return nil }
