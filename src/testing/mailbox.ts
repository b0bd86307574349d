import { setTimeout as sleep } from 'node:timers/promises';
import { canonicalEmail } from '../config/email-address.js';

export interface ReceivedMail {
  to: string;
  subject: string;
  text: string;
  html: string;
  /** The first link in the text, or `''`. */
  link: string;
  /** That link's `token` parameter, or else the last step of its path. */
  token: string;
}

export interface Mailbox {
  /** For the option `email.transport`. */
  transport: object;
  /** Takes the oldest mail to this address out of the mailbox. By default it waits 3 seconds for one. */
  waitFor(wanted: { to: string; subject?: string | RegExp; timeoutMs?: number }): Promise<ReceivedMail>;
  /** Throws away the mail that nobody took. */
  clear(): void;
}

interface Outgoing {
  to: { address: string };
  subject?: string;
  text?: string;
  html?: string;
}

const POLL_MS = 10;
/** Brackets and closing punctuation belong to the sentence around it. */
const LINK = /\b[a-z][a-z\d+.-]*:\/\/[^\s<>"\]]*[^\s<>"\].,;:!?)]/i;

function received({ to, subject = '', text = '', html = '' }: Outgoing): ReceivedMail {
  const link = LINK.exec(text)?.[0] ?? '';
  const url = URL.canParse(link) ? new URL(link) : undefined;
  const token = url?.searchParams.get('token') ?? url?.pathname.split('/').findLast(Boolean) ?? '';
  return { to: to.address, subject, text, html, link, token };
}

/** Keeps the app's mail in memory. */
export function createMailbox(): Mailbox {
  const unread: ReceivedMail[] = [];
  return {
    transport: { sendMail: (mail: Outgoing) => Promise.resolve(unread.push(received(mail))) },

    async waitFor({ to, subject = '', timeoutMs = 3000 }): Promise<ReceivedMail> {
      const isWanted = (mail: ReceivedMail): boolean =>
        canonicalEmail(mail.to) === canonicalEmail(to) &&
        (typeof subject === 'string' ? mail.subject.includes(subject) : mail.subject.search(subject) >= 0);
      // Counted and not read off the clock, which a test may have stopped.
      for (let waited = 0; !unread.some(isWanted); waited += POLL_MS) {
        if (waited >= timeoutMs) {
          const held = unread.map((mail) => `"${mail.subject}" to ${mail.to}`).join(', ') || 'nothing';
          throw new Error(`No such mail came to ${to} in ${timeoutMs} ms. The mailbox holds ${held}.`);
        }
        await sleep(POLL_MS);
      }
      return unread.splice(unread.findIndex(isWanted), 1)[0] as ReceivedMail;
    },

    clear(): void {
      unread.length = 0;
    },
  };
}
