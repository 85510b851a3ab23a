package status

import (
	"fmt"
	"slices"
	"time"

	"github.com/gyfallback/gyfallback/internal/sys/plural"
)

// Push is the delivery of closed files to billing's server.
type Push struct {
	// Servers is empty while push is off.
	Servers []PushServer `json:"servers"`
	Files   uint64       `json:"files"`
	Bytes   uint64       `json:"bytes"`
	// Unconfirmed counts the files of which nobody can tell whether billing got them.
	// They are not among Files. UnconfirmedWaiting is the number now in unconfirmed/.
	Unconfirmed        uint64 `json:"unconfirmed"`
	UnconfirmedWaiting int    `json:"unconfirmed_waiting"`
	// Renaming is the number of files whose last steps are under way, or await their server.
	Renaming int `json:"renaming"`
	// Conflicts is the number of waiting files whose name is taken on the server.
	Conflicts int `json:"conflicts"`

	// Conflicting are those files. Stranded are the files of Renaming that no server can settle.
	Conflicting []FileProblem `json:"-"`
	Stranded    []FileProblem `json:"-"`
	// Kept has the paths of UnconfirmedWaiting.
	Kept []string `json:"-"`
	// Err is a lasting fault of our own side, which stops all pushing.
	Err error `json:"-"`
}

// FileProblem is a file that needs an operator.
type FileProblem struct {
	Path string
	Err  error
}

// PushServer is one entry of push.to.
type PushServer struct {
	URL        string    `json:"url"`
	Failing    bool      `json:"failing"`
	Files      uint64    `json:"files"`
	LastPushed time.Time `json:"last_pushed,omitzero"`
	LastError  string    `json:"last_error,omitempty"`
}

// pushIsBlocked reports whether files wait, and none can go.
func (s *Status) pushIsBlocked() bool {
	someWork := slices.ContainsFunc(s.Push.Servers, func(server PushServer) bool { return !server.Failing })
	return s.Files.Waiting+s.Push.Renaming > 0 && (!someWork || s.Push.Err != nil)
}

func pushServerFailing(s *Status) (all []finding) {
	for _, server := range s.Push.Servers {
		if server.Failing {
			message := fmt.Sprintf("Files cannot be pushed to %s: %s.", server.URL, server.LastError)
			all = append(all, finding{subject: server.URL, message: message, mild: !s.pushIsBlocked()})
		}
	}
	return all
}

func pushStopped(s *Status) []finding {
	if s.Push.Err == nil {
		return nil
	}
	return []finding{{subject: "files.dir", message: fmt.Sprintf("No file can be pushed: %v.", s.Push.Err), mild: !s.pushIsBlocked()}}
}

func pushStranded(s *Status) (all []finding) {
	for _, file := range s.Push.Stranded {
		all = append(all, finding{subject: file.Path, message: fmt.Sprintf("Nobody can tell whether billing got %s: %v.", file.Path, file.Err)})
	}
	return all
}

func pushUnconfirmed(s *Status) []finding {
	kept := s.Push.Kept
	if len(kept) == 0 {
		return nil
	}
	return []finding{{message: fmt.Sprintf("Nobody can tell whether billing got %s, such as %s.", plural.Of(len(kept), "pushed file"), kept[0])}}
}

func pushConflict(s *Status) []finding {
	files := s.Push.Conflicting
	if len(files) == 0 {
		return nil
	}
	return []finding{{message: fmt.Sprintf("%s cannot be pushed without replacing another. For %s, %v.", plural.Of(len(files), "file"), files[0].Path, files[0].Err)}}
}
