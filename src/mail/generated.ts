import type { MailContent } from './templates.js';

/** Puts what the host's generators write in place of the default subject and body. */
export async function withGenerated<Generator>(
  standard: MailContent,
  { generateEmailHTML, generateEmailSubject }: { generateEmailHTML?: Generator; generateEmailSubject?: Generator },
  run: (generator: Generator) => Promise<string>,
): Promise<MailContent> {
  const mail = { ...standard };
  if (generateEmailSubject) mail.subject = (await run(generateEmailSubject)).replace(/\s+/g, ' ').trim();
  if (generateEmailHTML) {
    mail.html = await run(generateEmailHTML);
    mail.text = (await import('html-to-text')).convert(mail.html, { wordwrap: false });
  }
  return mail;
}
