/** Up to this many items, a linear search is quicker than making and filling a Map. */
const MAX_SEARCHED = 16;
/** V8 limits a Map to 2 ** 24 entries, so the items of a larger value are numbered in several. */
const MAX_MAP_ENTRIES = 2 ** 23;

export const NOT_NUMBERED = -1;

/** Numbers the objects or the keys of one value from 0, in the order in which they are added. */
export class Numbering<Item> {
  size = 1;
  /** The first MAX_SEARCHED items, indexed by their numbers. */
  private readonly leading: Item[];
  /** The numbers of the items after those. New entries go into the first Map. */
  private maps: Map<Item, number>[] | undefined = undefined;

  constructor(first: Item) {
    this.leading = [first];
  }

  numberOf(item: Item): number {
    const { leading, maps } = this;
    for (let i = 0; i < leading.length; i++) if (leading[i] === item) return i;
    if (maps === undefined) return NOT_NUMBERED;
    for (let i = 0; i < maps.length; i++) {
      const number = maps[i].get(item);
      if (number !== undefined) return number;
    }
    return NOT_NUMBERED;
  }

  add(item: Item): void {
    const number = this.size++;
    if (number < MAX_SEARCHED) return void this.leading.push(item);
    const maps = (this.maps ??= [new Map<Item, number>()]);
    if (maps[0].size === MAX_MAP_ENTRIES) maps.unshift(new Map());
    maps[0].set(item, number);
  }
}
