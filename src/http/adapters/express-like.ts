import { asObject } from '../../config/values.js';

/** A stand-in for a request, with what passport's strategies expect of Express. The request stays unchanged. */
export function expressLike(req: object): object {
  const { headers, socket = {}, url } = asObject(req);
  const get = (name: string): unknown => asObject(headers)[name.toLowerCase()];
  const expected = { get, header: get, connection: socket, originalUrl: url, path: String(url).split('?')[0] };
  const missing = Object.entries(expected).filter(([name]) => !(name in req));
  return Object.assign(Object.create(req) as object, Object.fromEntries(missing));
}
