import type { TestApp } from '../../support/app.js';

export async function mailedCode(t: TestApp, email) {
  const mail = await t.mail.next(email, /code/);
  return { ...mail, emailCode: /\b\d{6}\b/.exec(mail.text)[0], path: mail.link.slice(t.url.length) };
}

/** Asks over REST, and gives the mail with the cookie of the browser that asked. */
export async function askForCode(t: TestApp, email, slug = 'users') {
  const { cookie } = await t.post(`/api/${slug}/email-code`, { email });
  return { ...(await mailedCode(t, email)), cookie };
}
