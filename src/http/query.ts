import qs from 'qs';
import type { Values } from '../config/model.js';
import type { Limits } from '../config/types/options.js';
import { AuthError, limitError, queryError } from '../errors.js';

const NO_QUERY: Values = Object.freeze({});

/** qs drops a `__proto__` key without a word, which would widen the filter that held it. */
const decoder: qs.IParseOptions['decoder'] = (text, decode, charset, type) => {
  const decoded = decode(text, decode, charset);
  if (type === 'key' && decoded.includes('__proto__')) throw queryError('__proto__');
  if (decoded.includes('\0')) throw new AuthError('INVALID_QUERY', 'The query holds a NUL byte.');
  return decoded;
};

/** Express 5 does not read brackets, and a host may have set its parser to anything. `where` may also be JSON. */
export function parseQuery(url: string, limits: Limits): Values {
  const start = url.indexOf('?');
  if (start < 0) return NO_QUERY;
  const query = parseBrackets(url.slice(start + 1), limits);
  if (typeof query.where !== 'string') return query;
  try {
    return { ...query, where: query.where === '' ? undefined : (JSON.parse(query.where) as unknown) };
  } catch {
    throw queryError('where', '"where" must be JSON, or brackets as in where[title][equals]=Hello.');
  }
}

function parseBrackets(text: string, { whereDepth, whereConditions, whereListItems }: Limits): Values {
  const items = whereConditions + whereListItems;
  try {
    // A level of `and` takes two brackets, and a condition up to three.
    const depth = 2 * whereDepth + 3;
    const strict = { plainObjects: true, strictDepth: true, throwOnLimitExceeded: true };
    return qs.parse(text, { ...strict, decoder, depth, arrayLimit: items, parameterLimit: items + 20 });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    if (error.message.includes('depth')) throw limitError('whereDepth', whereDepth, 'The nesting of the query');
    throw limitError('whereListItems', whereListItems, 'The number of items in the query');
  }
}
