import { applyDecorators } from '@nestjs/common';
import { ApiSecurity, type DocumentBuilder } from '@nestjs/swagger';

/** Marks an operation as taking any of the three kinds of credential. */
export const ApiCredentials = (): ClassDecorator & MethodDecorator =>
  applyDecorators(ApiSecurity('bearer'), ApiSecurity('cookie'), ApiSecurity('apiKey'));

/** Declares the security schemes that the library's routes name. Nest lets only the document's builder do that. */
export function addAuthSchemes(builder: DocumentBuilder, cookieName = 'payload-token'): DocumentBuilder {
  const description = 'The whole header: `<collection> API-Key <key>`.';
  return builder
    .addBearerAuth({ type: 'http', scheme: 'bearer', bearerFormat: 'JWT', description: 'The `token` of a login.' })
    .addCookieAuth(cookieName, { type: 'apiKey', description: 'Set by a login, and sent by the browser itself.' })
    .addApiKey({ type: 'apiKey', in: 'header', name: 'Authorization', description }, 'apiKey');
}
