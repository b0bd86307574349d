// eslint-disable-next-line @typescript-eslint/triple-slash-reference -- no import can load an ambient module
/// <reference path="./pg-types.d.ts" />
import pg from 'pg';
import { init } from 'pg-types/lib/textParsers.js';

type Parser = (text: string) => unknown;

const { DATE, TIMESTAMP } = pg.types.builtins;
/** Types from here on belong to an extension or to the host. */
const FIRST_CUSTOM_TYPE = 16_384;

/** pg's parsers as it ships them, untouched by a host's `pg.types.setTypeParser`. */
const STANDARD = new Map<number, Parser>();
init((type, parser) => STANDARD.set(type, parser));

const asText: Parser = (text) => text;
const asLocalTime = STANDARD.get(TIMESTAMP) ?? asText;

/** A timestamp with no zone is in Node's zone, unless the host's own parser makes another instant of it. */
function readWallClock(text: string): unknown {
  const hosts = (pg.types.getTypeParser(TIMESTAMP) as Parser)(text);
  return hosts instanceof Date ? hosts : asLocalTime(text);
}

/** The timestamp with no zone that is read back as this instant. */
export function toWallClock(instant: Date): string {
  const format = (time: number): string => new Date(time).toISOString().replace('T', ' ').replace('Z', '');
  const corrected = (time: number): number => time - (Number(readWallClock(format(time))) - instant.getTime() || 0);
  // Twice, since the first guess may lie across a change of the clocks.
  return format(corrected(corrected(instant.getTime())));
}

STANDARD.set(TIMESTAMP, readWallClock).set(DATE, asText);

/** How the library's statements read values on this client. */
export function parsersFor(client: pg.ClientBase): pg.CustomTypesConfig {
  const getTypeParser = (type: number): unknown =>
    // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- pg's enum lists only built-in types
    type < FIRST_CUSTOM_TYPE ? (STANDARD.get(type) ?? asText) : client.getTypeParser(type);
  return { getTypeParser };
}
