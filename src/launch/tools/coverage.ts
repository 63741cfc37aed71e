/**
 * Rewrites a rank's V8 coverage as if each source file had run as a script of its own, so that a
 * reporter such as c8 needs neither the bundle nor its source map. V8 gives counts for nested
 * ranges of characters, and each range moves to the text from which its first and last tokens came.
 */
import { existsSync } from "node:fs";
import type { Profiler } from "node:inspector";
import { fileURLToPath } from "node:url";
import { readSourceText } from "../program/source-text.js";
import { bundleAt, type BundleMap } from "./bundle-map.js";

/** A file that Node writes under NODE_V8_COVERAGE. */
export interface CoverageFile {
  result: Profiler.ScriptCoverage[];
  "source-map-cache"?: Record<string, unknown>;
}

/** A text, with the offset at which each of its lines starts. */
class Lines {
  readonly starts = [0];

  constructor(readonly text: string) {
    for (const { index, 0: end } of text.matchAll(/\r\n|[\r\n\u2028\u2029]/g))
      this.starts.push(index + end.length);
  }

  placeOf(offset: number): [line: number, column: number] {
    let [low, high] = [0, this.starts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.starts[middle] <= offset) low = middle;
      else high = middle;
    }
    return [low, offset - this.starts[low]];
  }

  /** The offset of a place, or that of the line's end if the line is too short. */
  offsetOf(line: number, column: number): number {
    const start = this.starts.at(line) ?? this.text.length;
    const length = this.text.slice(start, this.starts.at(line + 1)).trimEnd().length;
    return start + Math.min(column, length);
  }
}

/** The stretch of a bundle that came from one source file, from its first token to its last. */
class Section {
  private readonly source: Lines;

  constructor(
    private readonly bundle: BundleMap,
    private readonly code: Lines,
    readonly url: string,
    private readonly start: number,
    private readonly end: number,
  ) {
    this.source = new Lines(readSourceText(fileURLToPath(url)));
  }

  translate(functions: Profiler.FunctionCoverage[]): Profiler.FunctionCoverage[] {
    const own: Profiler.FunctionCoverage[] = [];
    let topLevel: Profiler.FunctionCoverage | undefined;
    for (const covered of functions) {
      const [range] = covered.ranges;
      const [first, ...blocks] = covered.ranges.map((each) => this.translateRange(each));
      if (first === undefined || this.isExportGetter(range, first)) continue;
      const isTopLevel = first.startOffset === 0 && this.isWrapper(range);
      const whole = isTopLevel ? { ...first, endOffset: this.source.text.length } : first;
      const ranges = [whole, ...blocks.flatMap((block) => clipped(block, whole) ?? [])];
      // Outer functions come first, so the last wrapper is the file's own top level.
      if (isTopLevel) topLevel = { ...covered, functionName: "", ranges };
      else if (range.startOffset >= this.start) own.push({ ...covered, ranges });
    }
    return topLevel === undefined ? own : [topLevel, ...own];
  }

  /**
   * Whether a function is the bundle's top level, or the method in which esbuild wraps a file that
   * is loaded on demand. That method's name is the file's path, in quotes.
   */
  private isWrapper({ startOffset, endOffset }: Profiler.CoverageRange): boolean {
    if (startOffset <= this.start && endOffset > this.end) return true;
    return /^(async )?"/.test(this.code.text.slice(startOffset, endOffset));
  }

  /** esbuild gives a module's namespace an arrow function for each export, which has no source. */
  private isExportGetter(range: Profiler.CoverageRange, inSource: Profiler.CoverageRange): boolean {
    return (
      /^\(\) => [\w$]+$/.test(this.code.text.slice(range.startOffset, range.endOffset)) &&
      !this.source.text.slice(inSource.startOffset, inSource.endOffset).includes("=>")
    );
  }

  private translateRange(range: Profiler.CoverageRange): Profiler.CoverageRange | undefined {
    const { text } = this.code;
    if (range.endOffset <= this.start || range.startOffset >= this.end) return undefined;
    let [first, last] = [range.startOffset, range.endOffset - 1];
    while (first < last && /\s/.test(text[first])) first++;
    while (last > first && /\s/.test(text[last])) last--;
    let startOffset = first < this.start ? 0 : this.sourceOffset(first, 0);
    const endOffset = last >= this.end ? this.source.text.length : this.sourceOffset(last, 1);
    if (startOffset === undefined || endOffset === undefined) return undefined;
    // Reporters count a line only if a range holds all of it, with its indentation.
    if (first > range.startOffset)
      while (startOffset > 0 && /\s/.test(this.source.text[startOffset - 1])) startOffset--;
    return startOffset < endOffset ? { startOffset, endOffset, count: range.count } : undefined;
  }

  private sourceOffset(offset: number, further: number): number | undefined {
    const place = this.bundle.find(...this.code.placeOf(offset));
    if (place?.url !== this.url) return undefined;
    // esbuild maps a statement from the start of its line, and the indentation is not part of it.
    const into = this.code.text.slice(offset - place.into, offset).trimStart().length;
    return this.source.offsetOf(place.line, place.column + into + further);
  }
}

/** esbuild moves some code, such as a class's fields, so a block may stray out of its function. */
function clipped(
  block: Profiler.CoverageRange | undefined,
  whole: Profiler.CoverageRange,
): Profiler.CoverageRange | undefined {
  if (block === undefined) return undefined;
  const startOffset = Math.max(block.startOffset, whole.startOffset);
  const endOffset = Math.min(block.endOffset, whole.endOffset);
  return startOffset < endOffset ? { ...block, startOffset, endOffset } : undefined;
}

/** Finds the sections of a bundle whose source files still exist. */
function sectionsOf(bundle: BundleMap): Section[] {
  const code = new Lines(bundle.code);
  const spans = new Map<string, [first: number, last: number]>();
  for (const line of code.starts.keys()) {
    const url = bundle.sourceOf(line)?.url;
    if (url !== undefined) spans.set(url, [spans.get(url)?.[0] ?? line, line]);
  }
  return [...spans]
    .filter(([url]) => existsSync(fileURLToPath(url)))
    .map(
      ([url, [first, last]]) =>
        new Section(bundle, code, url, code.starts[first], code.offsetOf(last, Infinity)),
    );
}

const knownSections = new WeakMap<BundleMap, Section[]>();

export function translateCoverage(coverage: CoverageFile): void {
  coverage.result = coverage.result.flatMap((script) => {
    const bundle = bundleAt(script.url);
    if (bundle === undefined) return script;
    const sections = knownSections.get(bundle) ?? sectionsOf(bundle);
    knownSections.set(bundle, sections);
    // A built program that is far from its sources can be counted only as it is.
    if (sections.length === 0) return script;
    Reflect.deleteProperty(coverage["source-map-cache"] ?? {}, script.url);
    return sections.map((section) => ({
      scriptId: script.scriptId,
      url: section.url,
      functions: section.translate(script.functions),
    }));
  });
}
