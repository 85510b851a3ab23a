package ccrwriter

// switchMode starts or stops keeping records in doubt apart, if Options.Apart has
// changed. The caller has offered every record up to through.
//
// The main cursor says which mode holds, and changes only when both series have
// closed their files at the same record. Until then the old mode goes on, so a
// crash anywhere leaves each record with exactly one series.
func (w *Writer) switchMode(through uint64) error {
	if w.main.cursor.split == w.apart {
		return nil
	}
	// An unfinished publication may yet take a series back.
	for _, s := range w.active {
		if err := s.finishPublishing(); err != nil {
			return err
		}
	}
	if w.apart {
		w.doubt.skip(w.main.position())
	} else if through < max(w.main.position(), w.doubt.position()) {
		return nil // the series that is behind must first have its records
	}
	if err := w.rotateAll(); err != nil {
		return err
	}
	if !w.apart {
		w.doubt.close()
		w.active = w.active[:1]
	}
	// If the save fails, it is repeated before any record is taken.
	w.main.cursor.split = w.apart
	return w.main.save()
}
