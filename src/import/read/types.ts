export interface ReadOptions {
  /** The encoding of a file that has no byte-order mark. Detected when left out. */
  encoding?: string;
  /** Gets a name as the file spells it, trimmed; compare with `columnKey`. */
  isKnownColumn(name: string): boolean;
  /** The key of the records in a JSON object, as far as its start shows it. Without it, the likeliest list is taken. */
  listOf?(root: Record<string, unknown>): string | undefined;
  /** The columns of a CSV file that has no header, given its first row. */
  columnsOf?(cells: string[]): string[] | undefined;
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
  /** Columns from another file. A name may come more than once. */
  joined?: [column: string, value: unknown][];
}

export interface RowProblem {
  row: number;
  problem: string;
}

export type ReadResult = FileRecord | RowProblem;

/** A problem never quotes the cell, so that the caller decides whether its value may be shown. */
export type Parsed<T> = { value: T } | { problem: string };
