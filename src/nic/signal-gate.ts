/**
 * The switch by which a rank tells its agent whether it wants signals. They are off while the rank
 * waits in an MPI call, as it is then polling anyway. The source is Buntinas, dissertation, 2003,
 * section 6.2.3.
 *
 * The gate is one word of the rank's control block, which holds a `State`. A message that the agent
 * delivers without a signal, just as the rank stops polling, would be stranded. So the agent marks
 * the word while it delivers, and the rank cannot turn signals on until it has polled after that.
 *
 *   the rank    On → Off,  Off → On,  Delivered → Off
 *   the agent   Off or Delivered → Delivering → Delivered
 */
import { controlBlockAddress, SIGNAL_GATE } from "../memory/layout.js";

enum State {
  On,
  Off,
  Delivering,
  Delivered,
}

export class SignalGate {
  private readonly index: number;

  constructor(
    private readonly words: Int32Array,
    threadIndex: number,
  ) {
    this.index = (controlBlockAddress(threadIndex) + SIGNAL_GATE) >>> 2;
  }

  /** No atomic is needed: the agent never changes an On, and a needless signal is harmless. */
  turnOff(): void {
    const { words, index } = this;
    if ((words[index] as State) === State.On) words[index] = State.Off;
  }

  /** If this returns false, the rank must handle all the records that have come, and try again. */
  tryTurnOn(): boolean {
    const state: State = Atomics.compareExchange(this.words, this.index, State.Off, State.On);
    if (state === State.Off || state === State.On) return true;
    Atomics.compareExchange(this.words, this.index, State.Delivered, State.Off);
    return false;
  }

  /** On the agent, calls `deliver` and returns true, unless signals are on. */
  deliverIfOff(deliver: () => void): boolean {
    const { words, index } = this;
    let state: State;
    do {
      state = Atomics.load(words, index);
      if (state === State.On) return false;
    } while ((Atomics.compareExchange(words, index, state, State.Delivering) as State) !== state);
    deliver();
    Atomics.store(words, index, State.Delivered);
    return true;
  }
}
