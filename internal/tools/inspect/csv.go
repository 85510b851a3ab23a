package inspect

import (
	"io"
	"strconv"
	"strings"

	"github.com/gyfallback/gyfallback/internal/tools/archive"
	"github.com/gyfallback/gyfallback/internal/tools/sheet"
)

const recordColumns = `file running_count offset node_id session_id origin_host request_type request_number event_timestamp
	imsi msisdn imei apn ue_address charging_id termination_cause input_octets output_octets total_octets time_seconds usage
	subscriber t_flag record_id stored_at failure_reason ocs_result_code in_doubt`

type csvPrinter struct{ rows *sheet.Writer }

func newCSVPrinter(out io.Writer) csvPrinter {
	p := csvPrinter{rows: sheet.NewWriter(out)}
	_ = p.rows.Write(strings.Fields(recordColumns)...) // finish reports the error
	return p
}

func (p csvPrinter) record(e *entry) error {
	id, storedAt, reason, result := e.manifestCells()
	inDoubt := ""
	if e.File.TellsDoubt() {
		inDoubt = strconv.FormatBool(e.InDoubt())
	}
	return p.rows.Write(
		archive.Printable(e.File.Path), decimal(e.File.Name.Count), decimal(e.Offset), e.File.Name.Node,
		string(e.SessionID), string(e.OriginHost), decimal(e.Type), decimal(e.Number), eventTime(e),
		string(e.IMSI), string(e.MSISDN), string(e.IMEI), string(e.APN), string(e.UEAddress),
		decimal(e.ChargingID), decimal(e.TerminationCause),
		decimal(e.Input), decimal(e.Output), decimal(e.Total), decimal(e.Seconds), string(e.AppendUsage(nil)),
		string(e.Subscriber()), strconv.FormatBool(e.hasTFlag()), id, storedAt, reason, result, inDoubt,
	)
}

func (p csvPrinter) finish() error { return p.rows.Flush() }
