package admin

// Hold is what waits for an OCS.
type Hold struct{}

// Interim is the quota that is granted while no OCS answers.
type Interim struct{}
