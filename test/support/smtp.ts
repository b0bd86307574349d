import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { eventually } from './http.js';

export interface Received {
  to: string[];
  subject: string;
  html: string;
  text: string;
  /** The first link in the text part, and the last part of its path. */
  link: string;
  token: string;
}

/** An SMTP server on loopback. `options` go to smtp-server, for example an `onRcptTo` that refuses. */
export async function startSmtp({ port = 0, ...options } = {}) {
  const messages: Received[] = [];
  const taken = new Set<Received>();
  const server = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 100,
    onData(stream, session, done) {
      simpleParser(stream).then(({ subject = '', html, text = '' }) => {
        const link = /https?:\/\/[^\s\]]+/.exec(text)?.[0] ?? '';
        const to = session.envelope.rcptTo.map(({ address }) => address);
        messages.push({ to, subject, html: html || '', text, link, token: link.split('/').at(-1) ?? '' });
        done();
      }, done);
    },
    ...options,
  });
  server.on('error', () => undefined);
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: `smtp://127.0.0.1:${(server.server.address() as AddressInfo).port}`,
    messages,
    /** Waits for a mail to the address that no earlier call returned. */
    async next(to: string, subject = /./, timeoutMs?: number) {
      const find = () =>
        messages.find((mail) => !taken.has(mail) && mail.to.includes(to) && subject.test(mail.subject));
      const mail = await eventually(find, `mail to ${to}`, timeoutMs);
      taken.add(mail);
      return mail;
    },
    close: () => new Promise((resolve) => server.close(resolve)),
  };
}
