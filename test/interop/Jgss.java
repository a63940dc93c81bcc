import com.sun.security.auth.module.Krb5LoginModule;
import com.sun.security.jgss.ExtendedGSSContext;
import com.sun.security.jgss.ExtendedGSSCredential;
import java.nio.charset.StandardCharsets;
import java.security.PrivilegedActionException;
import java.security.PrivilegedExceptionAction;
import java.time.Duration;
import java.util.Date;
import java.util.HashMap;
import java.util.Map;
import javax.security.auth.Subject;
import javax.security.auth.kerberos.KerberosTicket;
import javax.security.auth.login.LoginException;
import org.ietf.jgss.GSSContext;
import org.ietf.jgss.GSSCredential;
import org.ietf.jgss.GSSException;
import org.ietf.jgss.GSSManager;
import org.ietf.jgss.GSSName;
import org.ietf.jgss.MessageProp;

/**
 * Uses Kerberos through JAAS and JGSS, as both the client and the services. kerberos_java_test.go
 * starts the lab and checks what this prints.
 *
 * <p>The first argument is a command. An account is written as NAME:PASSWORD or NAME:FILE.keytab.
 *
 * <pre>
 * logon ACCOUNT                       describes the initial ticket
 * connect CLIENT SERVICE...           connects to each service in turn, as the client
 * forward CLIENT SERVICE...           does the same, but offers the client's initial ticket
 * impersonate SERVICE USER SERVICE... starts from the first service's S4U2Self ticket for a user
 * outlive CLIENT SERVICE              connects after the client's initial ticket has expired
 * </pre>
 */
final class Jgss {
  private static final GSSManager MANAGER = GSSManager.getInstance();

  private final String name;
  private final Subject subject = new Subject();

  /** Logs an account on. */
  private Jgss(String account) throws LoginException {
    String[] nameAndSecret = account.split(":", 2);
    name = nameAndSecret[0];
    String secret = nameAndSecret[1];

    var options = new HashMap<>(Map.of("principal", name, "storeKey", "true"));
    var sharedState = new HashMap<String, Object>();
    if (secret.endsWith(".keytab")) {
      options.putAll(Map.of("useKeyTab", "true", "keyTab", secret, "doNotPrompt", "true"));
    } else {
      options.put("useFirstPass", "true");
      sharedState.put("javax.security.auth.login.name", name);
      sharedState.put("javax.security.auth.login.password", secret.toCharArray());
    }

    var module = new Krb5LoginModule();
    module.initialize(subject, null, sharedState, options);
    module.login();
    module.commit();
  }

  public static void main(String[] arguments) throws Exception {
    var first = new Jgss(arguments[1]);
    switch (arguments[0]) {
      case "logon":
        first.describeInitialTicket();
        break;
      case "connect":
        first.connectInTurn(first.ownCredential(), false, arguments, 2);
        break;
      case "forward":
        first.connectInTurn(first.ownCredential(), true, arguments, 2);
        break;
      case "impersonate":
        first.connectInTurn(first.impersonate(arguments[2]), false, arguments, 3);
        break;
      case "outlive":
        first.describeInitialTicket();
        first.awaitExpiry();
        first.connectInTurn(first.ownCredential(), false, arguments, 2);
        break;
      default:
        throw new IllegalArgumentException("unknown command " + arguments[0]);
    }
  }

  private KerberosTicket initialTicket() {
    return subject.getPrivateCredentials(KerberosTicket.class).iterator().next();
  }

  private void describeInitialTicket() {
    KerberosTicket ticket = initialTicket();
    System.out.println("logged on as " + ticket.getClient());
    System.out.println("forwardable: " + ticket.isForwardable());
    System.out.println("lasts: " + sinceLogon(ticket.getEndTime()));
    System.out.println("renewable for: " + sinceLogon(ticket.getRenewTill()));
  }

  private Duration sinceLogon(Date time) {
    return Duration.between(initialTicket().getAuthTime().toInstant(), time.toInstant());
  }

  private void awaitExpiry() throws InterruptedException {
    KerberosTicket ticket = initialTicket();
    while (ticket.isCurrent()) {
      Thread.sleep(50);
    }
  }

  private GSSCredential ownCredential() throws PrivilegedActionException {
    return run(() -> MANAGER.createCredential(GSSCredential.INITIATE_ONLY));
  }

  private GSSCredential impersonate(String user) throws PrivilegedActionException {
    var own = (ExtendedGSSCredential) ownCredential();
    GSSCredential asUser = run(() -> own.impersonate(principal(user)));
    System.out.println(name + " impersonates " + run(asUser::getName));
    return asUser;
  }

  /** Connects to the first service, which then connects to the second as its client, and so on. */
  private void connectInTurn(GSSCredential credential, boolean forward, String[] services, int next)
      throws Exception {
    if (next == services.length) {
      return;
    }
    var service = new Jgss(services[next]);
    GSSContext accepted = connect(credential, forward, service);
    if (next + 1 < services.length) {
      // Unless the client forwarded its initial ticket, this credential makes Java use S4U2Proxy.
      GSSCredential delegated = service.run(accepted::getDelegCred);
      service.connectInTurn(delegated, false, services, next + 1);
    }
  }

  /** Authenticates both sides, sends a sealed message, and returns the service's context. */
  private GSSContext connect(GSSCredential credential, boolean forward, Jgss service)
      throws GSSException, PrivilegedActionException {
    var initiator =
        (ExtendedGSSContext)
            MANAGER.createContext(
                principal(service.name), null, credential, GSSContext.DEFAULT_LIFETIME);
    initiator.requestMutualAuth(true);
    // With this, Java forwards the initial ticket only if the KDC says that the service is trusted.
    initiator.requestDelegPolicy(forward);
    GSSContext acceptor = MANAGER.createContext((GSSCredential) null);

    byte[] request = run(() -> initiator.initSecContext(new byte[0], 0, 0));
    byte[] reply = service.run(() -> acceptor.acceptSecContext(request, 0, request.length));
    run(() -> initiator.initSecContext(reply, 0, reply.length));
    if (!initiator.isEstablished() || !initiator.getMutualAuthState()) {
      throw new IllegalStateException(service.name + " did not authenticate itself");
    }

    byte[] greeting = "hello".getBytes(StandardCharsets.UTF_8);
    byte[] sealed = initiator.wrap(greeting, 0, greeting.length, new MessageProp(true));
    byte[] opened = acceptor.unwrap(sealed, 0, sealed.length, new MessageProp(true));
    System.out.printf(
        "%s hears %s from %s, forwarded: %b%n",
        service.name,
        new String(opened, StandardCharsets.UTF_8),
        acceptor.getSrcName(),
        initiator.getCredDelegState());
    return acceptor;
  }

  private static GSSName principal(String name) throws GSSException {
    return MANAGER.createName(name, GSSName.NT_USER_NAME);
  }

  /** Runs an action with this account's tickets and keys. */
  private <T> T run(PrivilegedExceptionAction<T> action) throws PrivilegedActionException {
    return Subject.doAs(subject, action);
  }
}
