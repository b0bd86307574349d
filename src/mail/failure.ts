import { asObject, isObject } from '../config/values.js';

const MAX_LENGTH = 300;
const CREDENTIAL_KEY = /pass|secret|key|token/i;
/** Too short and too regular to be a link, a token, a code or a key. */
const PLAIN_WORD = /^[("']?([A-Z]?[a-z]{1,14}|[A-Z]{1,8})(?:'[a-z]{1,2})?[)"'.,:;!?]*$/;

/** A failure of our own, whose message is fit for the log. */
export class MailFailure extends Error {}

const matchOf = (value: unknown, pattern: RegExp): string | undefined =>
  typeof value === 'string' || typeof value === 'number' ? pattern.exec(String(value))?.[0] : undefined;

/** Refused credentials are the host's to mend, and the message itself is still good. */
export function isPermanent(error: unknown): boolean {
  const { code, responseCode } = asObject(error);
  return Number(responseCode) >= 500 && code !== 'EAUTH' && responseCode !== 530;
}

/** The passwords and keys that a transporter or its plugin holds. */
export function credentialsIn(holder: unknown, depth = 4): string[] {
  if (!isObject(holder) || depth === 0) return [];
  return Object.entries(holder).flatMap(([key, value]) =>
    typeof value === 'string' && CREDENTIAL_KEY.test(key) ? value : credentialsIn(value, depth - 1),
  );
}

/** A server or a plugin may quote the message, and so its link, or a credential. Only their plain words are kept. */
function plainWords(text: string, credentials: string[]): string {
  const forbidden = new Set(credentials.flatMap((credential) => credential.toLowerCase().split(/[^a-z]+/)));
  const words = text.split(/\s+/).map((word) => {
    const letters = PLAIN_WORD.exec(word)?.[1];
    return letters && !forbidden.has(letters.toLowerCase()) ? word : '…';
  });
  return words.join(' ').replace(/…( …)+/g, '…');
}

function wordsOf(error: unknown, credentials: string[]): string | undefined {
  const { command, response, message = error } = asObject(error);
  if (typeof response === 'string') return plainWords(response.replace(/^[\d. -]+/, ''), credentials);
  if (typeof message !== 'string') return undefined;
  // With no response, these are the system's own words about a connection or its certificate.
  return command === 'CONN' || command === 'STARTTLS' ? message : plainWords(message, credentials);
}

/** The cause of a failed send, in one line that holds no secret. */
export function causeOf(error: unknown, credentials: string[]): string {
  const { code, originalCode, cause, command, response, responseCode, status, statusCode } = asObject(error);
  const codes = [code, originalCode, asObject(cause).code].map((one) => matchOf(one, /^\w{1,40}$/));
  const smtpStatus = [matchOf(responseCode, /^\d{3}$/), matchOf(response, /(?<=^\d{3}[ -])\d\.\d{1,3}\.\d{1,3}\b/)];
  const httpStatus = matchOf(status ?? statusCode, /^\d{3}$/);
  const step = matchOf(command, /^(AUTH|STARTTLS|EHLO|MAIL FROM|RCPT TO|DATA)\b/);
  const words = wordsOf(error, credentials)?.trim().slice(0, MAX_LENGTH);
  const parts = [
    ...codes,
    smtpStatus[0] && `SMTP ${smtpStatus.join(' ').trim()}`,
    httpStatus && `HTTP ${httpStatus}`,
    step && `at ${step}`,
    words && JSON.stringify(words),
  ];
  return parts.filter(Boolean).join(', ') || 'no cause given';
}
