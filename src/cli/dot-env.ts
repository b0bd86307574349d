import fs from 'node:fs';
import { parse } from 'dotenv';
import { ConfigError } from '../errors.js';

const BYTE_ORDER_MARKS: Record<string, string | undefined> = { fffe: 'utf-16le', feff: 'utf-16be' };
const BLANK_OR_COMMENT = /^\s*(#|$)/;
/** What comes before a value. */
const ASSIGNMENT = /^\s*(?:export\s+)?([\w.-]+)(?:\s*=|:\s)/;
const OPENING_QUOTE = /^\s*["'`]/;
/** A value in quotes, which may run over several lines, with the rest of its last line. */
const QUOTED = /^\s*(["'`])(?:\\\1|(?!\1)[^])*\1[^\S\n]*(?:#.*)?(?=\n|$)/;

/** One assignment, or a line that should have been one. */
interface Statement {
  line: number;
  text: string;
}

/** Cuts the file up, so that a faulty line has a number and cannot take the next ones with it. */
function statementsOf(file: string, isOwn: (name: string) => boolean): Statement[] {
  const lines = file.split(/\r\n|\r|\n/);
  const setsOwn = (line: string): boolean => isOwn(ASSIGNMENT.exec(line)?.[1] ?? '');
  const statements: Statement[] = [];
  for (let at = 0; at < lines.length; at++) {
    const first = lines[at] ?? '';
    if (BLANK_OR_COMMENT.test(first)) continue;
    const quoted = QUOTED.exec(lines.slice(at).join('\n').replace(ASSIGNMENT, ''))?.[0];
    const further = ASSIGNMENT.test(first) ? (quoted?.split('\n').slice(1) ?? []) : [];
    // A quote that was left open must not swallow NODE_ENV.
    const taken = further.some(setsOwn) ? [] : further;
    statements.push({ line: at + 1, text: [first, ...taken].join('\n') });
    at += taken.length;
  }
  return statements;
}

/** Why dotenv would not give what the line's author meant. No value is quoted, since some are secrets. */
function problemOf(text: string): string | undefined {
  if (/[\0\ufffd]/.test(text)) return 'cannot be read. Save the whole file as UTF-8.';
  const name = ASSIGNMENT.exec(text)?.[1];
  if (!name) return 'cannot be read. Write it as NAME=value, or start it with #.';
  const value = text.replace(ASSIGNMENT, '');
  if (/^\s*"[A-Za-z]:.*\\[nr]/.test(value))
    return `has a path in which \\n or \\r breaks the line. Put ${name} in single quotes.`;
  if (OPENING_QUOTE.test(value)) {
    return QUOTED.test(value) ? undefined : `cannot be read. Put the whole value of ${name} in one pair of quotes.`;
  }
  if (/^\s*[“”„‘’]/.test(value)) return `cannot be read. Put the value of ${name} in straight quotes.`;
  const isCut = /^([^#]*[^#\s])?#/.test(value);
  return isCut
    ? `has a # that cuts the value of ${name}. Quote the value, or put a space before a comment.`
    : undefined;
}

/**
 * Loads `.env` from the working directory; a variable that is already set stays. A faulty line stops the command if
 * it would have set one of `ownNames`. Any other gets a warning, since other programs may share the file.
 */
export function loadDotEnv(ownNames: readonly string[]): void {
  if (fs.statSync('.env', { throwIfNoEntry: false })?.isDirectory() !== false) return;
  const bytes = fs.readFileSync('.env');
  const file = new TextDecoder(BYTE_ORDER_MARKS[bytes.toString('hex', 0, 2)]).decode(bytes);
  const unset = ownNames.filter((name) => !process.env[name]?.trim());
  const values: Record<string, string> = {};
  const faults: string[] = [];
  for (const { line, text } of statementsOf(file, (name) => ownNames.includes(name))) {
    const problem = problemOf(text);
    for (const [name, value] of Object.entries(text.includes('\0') ? {} : parse(text))) {
      // An empty value means "not set", so a template's `NODE_ENV=` must not undo production.
      if (value.trim() || !ownNames.includes(name)) values[name] = value;
    }
    if (!problem) continue;
    const message = `Line ${line} of .env ${problem}`;
    if (namesIn(text).some((name) => unset.includes(name))) faults.push(message);
    else console.warn(message);
  }
  if (faults.length > 0) throw new ConfigError(faults.join('\n'));
  for (const [name, value] of Object.entries(values)) if (!process.env[name]?.trim()) process.env[name] = value;
}

/** The words before the first `=`. UTF-16 that was appended to a UTF-8 file has a NUL after each letter. */
function namesIn(text: string): string[] {
  return text.replaceAll('\0', '').replace(/=[^]*/, '').split(/\W+/);
}
