import type { AuthenticateStrategy, AuthStrategy, Strategy } from '../../config/types/auth.js';
import type { PayloadRequest } from '../../config/types/request.js';
import { isObject } from '../../config/values.js';
import type { HttpReply, WebFramework } from '../../runtime/http.js';
import type { Runtime } from '../../runtime/runtime.js';

/** What passport puts on a strategy for one request. */
type Actions = Record<'success' | 'fail', (user?: unknown) => void>;

function headersOf(req: PayloadRequest): Headers {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(req.headers)) {
    // HTTP/2's own, such as `:path`, are no headers to `fetch`.
    if (!name.startsWith(':')) for (const value of [values].flat()) headers.append(name, value);
  }
  return headers;
}

function setHeaders(reply: HttpReply, headers: Headers): void {
  for (const [name, value] of headers) {
    if (name === 'set-cookie') reply.addCookie(value);
    else reply.setHeader(name, value);
  }
}

/** Makes a header strategy of Payload 3's `{ name, authenticate }`. */
export function asPassport(given: AuthenticateStrategy, runtime: Runtime, web: WebFramework): AuthStrategy {
  const { name } = given;
  const strategy: Strategy = {
    async authenticate(this: Actions, req: PayloadRequest): Promise<void> {
      const reply = isObject(req.res) ? web.replyOf(req.res) : undefined;
      const canSetHeaders = reply?.isSent === false;
      const args = { headers: headersOf(req), payload: req.payload, strategyName: name, canSetHeaders };
      const { user, responseHeaders } = await given.authenticate(args);
      if (responseHeaders && canSetHeaders) setHeaders(reply, responseHeaders);
      else if (responseHeaders)
        runtime.warnOnce(`The strategy "${name}" gave responseHeaders that cannot be set. Test canSetHeaders.`);
      if (user) this.success(user);
      else this.fail();
    },
  };
  return { name, strategy, redirect: false };
}
