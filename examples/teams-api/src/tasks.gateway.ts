import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Access, AuthService, CurrentUser, type User } from 'nest-collection-auth';
import { Tasks } from './collections';

@WebSocketGateway()
export class TasksGateway {
  constructor(private readonly auth: AuthService) {}

  /** The user is read afresh for each message. */
  @SubscribeMessage('finish')
  @Access('tasks', 'update')
  async finish(@MessageBody('id') id: number, @CurrentUser() user: User) {
    const { title, done } = await this.auth.update({ collection: Tasks, id, data: { done: true }, user });
    return { title, done };
  }
}
