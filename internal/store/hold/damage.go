package hold

import (
	"github.com/gyfallback/gyfallback/internal/store/salvage"
)

// reportDamage logs what is wrong with a segment, if anything, once. It keeps a
// torn tail, or else the whole segment.
func (l *Log) reportDamage(number uint64, found scan) {
	if l.readOnly || !found.damaged() {
		return
	}
	path := l.path(number, segmentExt)
	from, ext, event := int64(0), salvage.Damaged, l.opt.Log.Error
	message := "the hold is damaged; its other requests are kept, and any that an OCS may have had are now in doubt"
	if found.torn {
		from = found.lostFrom
		ext = salvage.Torn
		event = l.opt.Log.Warn
		message = "the hold ends in an unfinished write, as a crash leaves"
	}
	kept, isNew, err := l.keeper.Keep(path, from, 2*maxSegmentLen, ext)
	if isNew {
		event().Str("segment", path).Int64("offset", found.lostFrom).Int64("bytes", found.lostBytes).Err(found.err).
			Str("kept_in", kept).AnErr("copy_error", err).Msg(message)
	}
}
