const DAY_S = 86400;

/**
 * The time of day in a recording, in the zone in which it was made. Times are seconds of signal.
 * Each piece has the clock's lead over the signal's time, or null where nothing tells it.
 */
export class Calendar {
  constructor({ calendar, samples, sample_rate_hz: rateHz }) {
    this.pieces = calendar.map(([sample, lead], index) => {
      const stop = calendar[index + 1]?.[0] ?? samples;
      return { start: sample / rateHz, stop: stop / rateHz, lead };
    });
  }

  /** As 14:05:09, or null if it is not known. */
  timeOfDay(time) {
    return this.#date(time)?.toISOString().slice(-13, -5) ?? null;
  }

  day(time) {
    return this.#date(time)?.toLocaleDateString([], { dateStyle: "medium", timeZone: "UTC" }) ?? null;
  }

  /** Each time from `start` to `stop` at which the clock showed `past` seconds after a multiple of `step`. */
  whenClockShows(step, past, start = 0, stop = Infinity) {
    const times = [];
    for (const piece of this.pieces.filter(({ lead }) => lead !== null)) {
      // Neighbouring pieces differ a little in their lead, and a time must not fall between them.
      const [first, last] = [Math.max(start, piece.start - 0.5), Math.min(stop, piece.stop)];
      for (let time = Math.ceil((first + piece.lead - past) / step) * step + past - piece.lead; time < last; time += step) {
        if (!(time - times.at(-1) < 0.9)) times.push(Math.max(time, piece.start));
      }
    }
    return times;
  }

  /** The first time after `from` at which it was `secondsOfDay`, or else the first of all. */
  find(secondsOfDay, from) {
    const times = this.whenClockShows(DAY_S, secondsOfDay);
    return times.find((time) => time > from + 1) ?? times[0];
  }

  #date(time) {
    const lead = (this.pieces.findLast(({ start }) => start <= time) ?? this.pieces[0])?.lead ?? null;
    return lead === null ? null : new Date(Math.round((time + lead) * 1000) + 5);
  }
}
