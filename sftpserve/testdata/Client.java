import com.jcraft.jsch.ChannelSftp;
import com.jcraft.jsch.JSch;
import com.jcraft.jsch.Session;

/** JSch as a billing client: PORT KNOWN_HOSTS KEY_OR_PASSWORD, then "list" or "pull DIR". */
public class Client {
    public static void main(String[] args) throws Exception {
        JSch jsch = new JSch();
        jsch.setKnownHosts(args[1]);
        Session session = jsch.getSession("billing", "127.0.0.1", Integer.parseInt(args[0]));
        session.setDaemonThread(true);
        if (args[2].startsWith("/")) {
            jsch.addIdentity(args[2]);
        } else {
            session.setPassword(args[2]);
        }
        session.connect();
        ChannelSftp sftp = (ChannelSftp) session.openChannel("sftp");
        sftp.connect();
        sftp.cd("/var/opt/services/epg/pgw_gyccr");
        for (Object entry : sftp.ls(".")) {
            String name = ((ChannelSftp.LsEntry) entry).getFilename();
            if (args[3].equals("list")) {
                System.out.println(name);
            } else {
                sftp.get(name, args[4]);
                sftp.rename(name, name + ".done");
            }
        }
        session.disconnect();
    }
}
