export interface ReadOptions {
  /** The encoding of a file that has no byte-order mark. Detected when left out. */
  encoding?: string;
  /** Gets a name as the file spells it, trimmed; compare with `columnKey`. */
  isKnownColumn(name: string): boolean;
  onProgress?(bytesRead: number, totalBytes: number): void;
  /** Told of each assumption that the person importing should check. */
  onNote?(note: string): void;
}

export interface FileRecord {
  /** From 1: the spreadsheet row in CSV, the line in JSON Lines, the position in a JSON array. */
  row: number;
  values: Map<string, unknown>;
  /** From a CSV file, where every value is text. */
  isText?: boolean;
}

export interface RowProblem {
  row: number;
  problem: string;
}

export type ReadResult = FileRecord | RowProblem;

/** A problem never quotes the cell, so that the caller decides whether its value may be shown. */
export type Parsed<T> = { value: T } | { problem: string };
