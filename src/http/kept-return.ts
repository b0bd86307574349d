import type { Cookies } from '../credentials/cookies.js';
import type { Call } from '../runtime/call.js';
import type { HttpReply } from '../runtime/http.js';

/** The cookie that carries `returnTo` from a step that sends mail to the page that the mail's link opens. */
export const RETURN_STEP = 'return-to';
const RETURN_SECONDS = 3600;

export function keepReturn(
  cookies: Cookies,
  { call, res, returnTo }: { call: Call; res: HttpReply; returnTo?: string },
): void {
  if (returnTo) cookies.setStep(res, RETURN_STEP, returnTo, RETURN_SECONDS);
  else if (cookies.readStep(call.req, RETURN_STEP)) cookies.clearStep(res, RETURN_STEP);
}
