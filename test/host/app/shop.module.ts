import { MailerService } from '@nestjs-modules/mailer';
import { Body, Controller, Get, Module, NotFoundException, Post, Query, Req } from '@nestjs/common';
import { IsEmail, IsString } from 'class-validator';

class Contact {
  @IsEmail() to!: string;
  @IsString() text!: string;
}

/** The routes that the host had before. They know nothing of the library. */
@Controller('shop')
class ShopController {
  constructor(private readonly mailer: MailerService) {}

  @Post('contact')
  async contact(@Body() { to, text }: Contact) {
    await this.mailer.sendMail({ to, text, subject: 'From the shop' });
    return { sent: true };
  }

  @Post('webhook')
  webhook(@Req() req) {
    return { rawBytes: req.rawBody?.length, keys: Object.keys(req.body ?? {}) };
  }

  @Get('echo')
  echo(@Query() query, @Req() req) {
    return { query, added: ['user', 'payload', 'cookies', 'login', 'locale'].filter((key) => key in req) };
  }

  @Get('missing')
  missing() {
    throw new NotFoundException('No such product');
  }
}

@Module({ controllers: [ShopController] })
export class ShopModule {}
