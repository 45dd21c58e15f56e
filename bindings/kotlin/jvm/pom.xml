<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>hushwire</groupId>
    <artifactId>hushwire-parent</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>hushwire</artifactId>
  <description>Private messaging for apps, on the JVM</description>

  <dependencies>
    <dependency>
      <groupId>org.junit.jupiter</groupId>
      <artifactId>junit-jupiter</artifactId>
      <version>6.1.3</version>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <resources>
      <!-- The native library, in the folder where JNA looks for it. -->
      <resource><directory>${hushwire.build}/native</directory></resource>
      <resource>
        <directory>../android</directory>
        <includes><include>hushwire.pro</include></includes>
        <targetPath>META-INF/proguard</targetPath>
      </resource>
    </resources>
    <plugins>
      <plugin>
        <groupId>org.jetbrains.kotlin</groupId>
        <artifactId>kotlin-maven-plugin</artifactId>
        <executions>
          <execution>
            <id>compile</id>
            <configuration>
              <args><arg>-Xjdk-release=8</arg></args>
            </configuration>
          </execution>
          <execution>
            <id>test-compile</id>
            <goals><goal>test-compile</goal></goals>
            <configuration>
              <jvmTarget>17</jvmTarget>
              <sourceDirs><dir>${project.basedir}/../src/test/kotlin</dir></sourceDirs>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-surefire-plugin</artifactId>
        <configuration>
          <failIfNoTests>true</failIfNoTests>
          <systemPropertyVariables>
            <project.version>${project.version}</project.version>
          </systemPropertyVariables>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
