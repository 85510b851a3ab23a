package testrig

import "os"

// RerunVariable is set for a test that runs again in a guest or in namespaces. It
// holds the path of the gyfallback binary there.
const RerunVariable = "TESTRIG_RERUN"

// IsRerun reports whether this process is such a run.
func IsRerun() bool { return os.Getenv(RerunVariable) != "" }
