interface Outgoing {
  data: { subject?: string; text?: string };
  message: { getEnvelope(): { to: string[] }; messageId(): string };
}

/** A mail may quote what a user typed, which must not drive the terminal. */
const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, '');

/** A nodemailer transport that prints the text of each mail. Lines are not wrapped, so a link can be copied. */
export const logTransport = {
  name: 'log',
  version: '1',
  send({ data, message }: Outgoing, done: (error: null, info: object) => void): void {
    const envelope = message.getEnvelope();
    const lines = [
      `--- Mail to ${envelope.to.join(', ')} (printed, since SMTP_URL is not set) ---`,
      `Subject: ${data.subject ?? ''}`,
      '',
      data.text?.trim() ?? '',
      '--- End of mail ---',
    ];
    console.log(`\n${printable(lines.join('\n'))}\n`);
    done(null, { envelope, messageId: message.messageId() });
  },
};
