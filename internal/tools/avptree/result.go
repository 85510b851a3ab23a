package avptree

import "strconv"

// Result returns a Result-Code with its name, if it is one that an OCS is
// likely to give (RFC 6733 section 7.1, RFC 8506 section 9).
func Result(code uint32) string {
	text := strconv.FormatUint(uint64(code), 10)
	if name, known := resultNames[code]; known {
		text += " " + name
	}
	return text
}

var resultNames = map[uint32]string{
	2001: "SUCCESS",
	2002: "LIMITED_SUCCESS",
	3001: "COMMAND_UNSUPPORTED",
	3002: "UNABLE_TO_DELIVER",
	3003: "REALM_NOT_SERVED",
	3004: "TOO_BUSY",
	3005: "LOOP_DETECTED",
	3007: "APPLICATION_UNSUPPORTED",
	3010: "UNKNOWN_PEER",
	4010: "END_USER_SERVICE_DENIED",
	4011: "CREDIT_CONTROL_NOT_APPLICABLE",
	4012: "CREDIT_LIMIT_REACHED",
	5001: "AVP_UNSUPPORTED",
	5002: "UNKNOWN_SESSION_ID",
	5003: "AUTHORIZATION_REJECTED",
	5004: "INVALID_AVP_VALUE",
	5005: "MISSING_AVP",
	5012: "UNABLE_TO_COMPLY",
	5014: "INVALID_AVP_LENGTH",
	5030: "USER_UNKNOWN",
	5031: "RATING_FAILED",
}
