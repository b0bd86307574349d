import type { SendMailOptions } from 'nodemailer';
import type { AuthModuleOptions } from '../config/types/options.js';
import { asObject } from '../config/values.js';
import { causeOf, credentialsIn, MailFailure } from './failure.js';
import type { MailContent } from './templates.js';

/** The keys by which nodemailer's options, a plugin or a transporter say where mail goes. */
const DESTINATIONS = [
  ...['host', 'port', 'url', 'service', 'path', 'connection', 'socket', 'getSocket'],
  ...['sendmail', 'streamTransport', 'jsonTransport', 'SES', 'send', 'sendMail'],
];

interface Transporter {
  sendMail(mail: SendMailOptions): Promise<unknown>;
  close?(): unknown;
}

/** To nodemailer, whatever has `send` is a plugin. */
const isTransporter = (given: unknown): given is Transporter =>
  typeof asObject(given).sendMail === 'function' && typeof asObject(given).send !== 'function';

function destinationOf(transporter?: Transporter): string {
  const { name, options } = asObject(asObject(transporter).transporter);
  if (typeof name !== 'string') return 'the transport';
  if (!name.startsWith('SMTP')) return `the transport "${name}"`;
  const { host, port, secure } = asObject(options) as { host?: string; port?: number | string; secure?: boolean };
  return `${host || 'localhost'}:${Number(port) || (secure ? 465 : 587)}`;
}

/** The configured `email.transport`, in any of its forms. */
export class Transport {
  private transporter?: Transporter;

  constructor(private readonly email: NonNullable<AuthModuleOptions['email']>) {}

  get namesDestination(): boolean {
    const given = this.email.transport;
    return typeof given === 'string' || DESTINATIONS.some((key) => asObject(given)[key]);
  }

  async send(to: string, content: MailContent): Promise<void> {
    const { transport: given, from } = this.email;
    const { createTransport } = await import('nodemailer');
    this.transporter ??= isTransporter(given) ? given : createTransport(given);
    await this.transporter.sendMail({ ...content, from, to: { name: '', address: to } });
  }

  /** Where a send failed and why, fit for the log. */
  explain(error: unknown): string {
    if (error instanceof MailFailure) return error.message;
    const credentials = credentialsIn(this.transporter ?? this.email.transport);
    return `${destinationOf(this.transporter)}: ${causeOf(error, credentials)}`;
  }

  /** A transporter that the host made is the host's to close. */
  async close(): Promise<void> {
    try {
      if (this.transporter !== this.email.transport) await this.transporter?.close?.();
    } catch {
      // A plugin that cannot close must not stop the shutdown.
    }
  }
}
