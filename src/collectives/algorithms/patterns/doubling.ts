/** The participants from `first` up to `end`. */
export interface Run {
  first: number;
  end: number;
}

export interface Round {
  partner: number;
  /** Whose data each side holds before the round. */
  mine: Run;
  theirs: Run;
}

/**
 * One participant's part in recursive doubling. A power of two of them form the *core*. Each of the
 * others is a *guest*, which checks in with its *host* beforehand and is released afterwards. A
 * guest is its host's next neighbour, so that every group that forms is a run, in order.
 */
export interface Doubling {
  proxy: number | undefined;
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
