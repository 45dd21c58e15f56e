<?xml version="1.0" encoding="UTF-8"?>
<!-- The AAR's classes: the same sources, compiled against Android's library in place of the JDK's. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>hushwire</groupId>
    <artifactId>hushwire-parent</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>hushwire-android-classes</artifactId>

  <dependencies>
    <dependency>
      <groupId>android</groupId>
      <artifactId>android</artifactId>
      <version>23</version>
      <scope>system</scope>
      <systemPath>${env.ANDROID_JAR}</systemPath>
    </dependency>
  </dependencies>

  <build>
    <finalName>classes</finalName>
    <plugins>
      <plugin>
        <groupId>org.jetbrains.kotlin</groupId>
        <artifactId>kotlin-maven-plugin</artifactId>
        <configuration>
          <moduleName>hushwire</moduleName>
          <args><arg>-no-jdk</arg></args>
        </configuration>
        <executions>
          <!-- The app code that docs/android.md shows. It is only compiled. -->
          <execution>
            <id>example</id>
            <goals><goal>test-compile</goal></goals>
            <configuration>
              <sourceDirs><dir>${project.basedir}/../../../examples/android</dir></sourceDirs>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
