import { BINS, MAX_BINNED_TERMS, MAX_TERMS, SumWord } from "../../firmware/abi/superaccumulator.js";
import { Element, elementOf, type TypedArray } from "../../memory/elements.js";
import type { NodeMemory } from "../../memory/node-memory.js";
import { partOf } from "../../messaging/datatype.js";
import type { Session } from "../session.js";

/** A rank's superaccumulator in node memory, to which the firmware adds terms. */
export class Superaccumulator {
  /** The options of a blocking call's allreduce, which are kept so that it need not allocate. */
  readonly intoTotal = { into: new Float64Array(SumWord.Length) };
  private readonly own = new Float64Array(SumWord.Length);
  private readonly memory: NodeMemory;
  private readonly address: number;
  /** The address of a buffer for terms that the firmware cannot read where they are. */
  private readonly staging: number;
  private readonly bins: number;

  constructor({ port }: Session) {
    this.memory = port.memory;
    this.address = port.arena.allocate(8 * (SumWord.Length + MAX_BINNED_TERMS + BINS));
    this.staging = this.address + 8 * SumWord.Length;
    this.bins = this.staging + 8 * MAX_BINNED_TERMS;
    this.memory.f64.fill(0, this.bins >>> 3, (this.bins >>> 3) + BINS);
  }

  /** Returns the words of the terms' sum, in an array that the next call overwrites. */
  sumOf(terms: number | TypedArray): Float64Array {
    const { memory, address, staging, bins, own } = this;
    const { f64, firmware } = memory;
    const at = address >>> 3;
    f64.fill(0, at, at + SumWord.Length);
    if (typeof terms === "number") {
      f64[staging >>> 3] = terms;
      firmware.addTerms(address, staging, 1);
    } else if (terms.length <= MAX_TERMS) {
      // A few terms are added directly, as emptying the bins would cost more than binning saves.
      if (terms.length > 0)
        firmware.addTerms(address, this.addressOf(terms, 0, terms.length), terms.length);
    } else {
      for (let first = 0; first < terms.length; first += MAX_BINNED_TERMS) {
        const count = Math.min(MAX_BINNED_TERMS, terms.length - first);
        firmware.binTerms(address, bins, this.addressOf(terms, first, count), count);
      }
      firmware.emptyBins(address, bins);
    }
    firmware.finishSum(address);
    for (let i = 0; i < own.length; i++) own[i] = f64[at + i];
    return own;
  }

  /** Returns the address of some of the terms as float64s, which it stages if it must. */
  private addressOf(terms: TypedArray, first: number, count: number): number {
    const { memory, staging } = this;
    if (elementOf(terms) !== Element.Float64) {
      const part = count === terms.length ? terms : partOf(terms, first, count);
      memory.meter.copied(8 * count);
      memory.f64.set(part as ArrayLike<number>, staging >>> 3);
      return staging;
    }
    const inPlace = memory.addressOf(terms);
    if (inPlace !== 0) return inPlace + 8 * first;
    memory.copyIn(staging, terms, 8 * first, 8 * count);
    return staging;
  }
}
