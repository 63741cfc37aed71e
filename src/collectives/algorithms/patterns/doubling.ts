/** The peer arithmetic of recursive doubling, which several collectives' algorithms share. */

/** The consecutive participants from `first` up to, but not including, `end`. */
export interface Run {
  first: number;
  end: number;
}

export interface Round {
  partner: number;
  /** The participants whose data this participant and its partner hold before the round. */
  mine: Run;
  theirs: Run;
}

/**
 * One participant's role in recursive doubling. The largest possible power of two of the
 * participants form the *core*, and exchange data in rounds. Each of the others is an *extra*,
 * which sends its data to a *proxy* in the core before the rounds, and gets the result after them.
 * An extra directly follows its proxy, so the data that a participant holds is always that of
 * consecutive participants.
 */
export interface Doubling {
  /** This participant's proxy if it is an extra, in which case it has no rounds. */
  proxy: number | undefined;
  /** The extra for which this participant is the proxy, if there is one. */
  extra: number | undefined;
  rounds: Round[];
}

export function doubling(me: number, count: number): Doubling {
  const core = 2 ** (31 - Math.clz32(count));
  const extras = count - core;
  const isPaired = me < 2 * extras;
  if (isPaired && me % 2 === 1) return { proxy: me - 1, extra: undefined, rounds: [] };

  const coreIndex = isPaired ? me / 2 : me - extras;
  const participantAt = (index: number): number => index + Math.min(index, extras);
  const groupOf = (index: number, width: number): Run => ({
    first: participantAt(index & -width),
    end: participantAt((index & -width) + width),
  });
  const rounds: Round[] = [];
  for (let width = 1; width < core; width *= 2) {
    const other = coreIndex ^ width;
    rounds.push({
      partner: participantAt(other),
      mine: groupOf(coreIndex, width),
      theirs: groupOf(other, width),
    });
  }
  return { proxy: undefined, extra: isPaired ? me + 1 : undefined, rounds };
}
